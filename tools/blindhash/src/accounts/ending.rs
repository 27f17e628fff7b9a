//! What a migration leaves for the operator to do. It goes to standard error, after the counts.

use std::io::{self, Write};

use blindhash_migrate::{Framework, InPlaceReport, Report, Tally};

use super::summary::warn;

pub(super) struct Ending {
    tally: Tally,
    unsettled: u64,
    warnings: Vec<String>,
    leftovers: Vec<String>,
    is_dry: bool,
}

impl Ending {
    pub(super) fn of_export(report: &Report) -> Self {
        let (tally, warnings) = (report.tally.clone(), report.warnings.clone());
        Self { tally, unsettled: 0, warnings, leftovers: Vec::new(), is_dry: false }
    }

    pub(super) fn in_place(report: &InPlaceReport, is_dry: bool) -> Self {
        let (warnings, leftovers) = (report.warnings.clone(), report.leftovers.clone());
        Self {
            tally: report.tally.clone(),
            unsettled: report.unsettled,
            warnings,
            leftovers,
            is_dry,
        }
    }

    pub(super) fn is_whole(&self) -> bool {
        self.tally.left + self.unsettled + self.tally.needing_package == 0
    }

    pub(super) fn print(&self, framework: Option<Framework>, is_leaving: bool) -> io::Result<()> {
        let mut out = io::stderr();
        if !self.leftovers.is_empty() {
            writeln!(
                out,
                "old hashes remain in earlier backups and audit tables, and in the database until you run:"
            )?;
            self.leftovers.iter().try_for_each(|statement| writeln!(out, "  {statement}"))?;
        }
        if let Some(framework) = framework {
            if !self.is_dry && !self.tally.converted.is_empty() && !framework.steps().is_empty() {
                writeln!(out, "the steps that remain:")?;
                framework.steps().iter().try_for_each(|step| writeln!(out, "  - {step}"))?;
            }
            if is_leaving {
                self.print_need(framework)?;
            }
        }
        self.warnings.iter().for_each(|warning| warn(warning));
        Ok(())
    }

    fn print_need(&self, framework: Framework) -> io::Result<()> {
        let (mut out, name) = (io::stdout(), framework.name());
        let Tally { needing_package, left, .. } = self.tally;
        let verb = if self.is_dry { "would still need" } else { "still need" };
        writeln!(out, "values that {verb} the package: {}", needing_package + left)?;
        if needing_package > 0 {
            writeln!(
                out,
                "  {name} alone cannot read {needing_package} of the unblinded hashes, though they need no service\n  \
                 keep the package, with BLINDHASH_LEAVING=1, which replaces each at its user's next login\n  \
                 whoever is still counted here when you remove it must reset their password"
            )?;
        }
        if left > 0 {
            writeln!(
                out,
                "  the {left} that are listed above need the service too, until their users log in"
            )?;
        }
        Ok(())
    }
}
