//! What commands print: lines, tables and JSON.

use std::io;

use comfy_table::{Table, presets};
use serde::Serialize;

/// Like `println!`, but a closed pipe is an error and no panic.
macro_rules! say {
    ($($text:tt)*) => {
        std::io::Write::write_fmt(&mut std::io::stdout(), format_args!("{}\n", format_args!($($text)*)))
            .map_err(anyhow::Error::from)
    };
}
pub(crate) use say;

/// Prints a warning. The work goes on even if nobody can read it.
pub(crate) fn warn(warning: &str) {
    let _ = io::Write::write_all(&mut io::stderr(), format!("warning: {warning}\n").as_bytes());
}

/// The choice between output for people and for programs.
#[derive(Clone, Copy, Default, clap::Args)]
pub(crate) struct Format {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Format {
    /// Prints `value` as JSON, or else calls `plain`.
    pub(crate) fn print<T: Serialize>(
        self,
        value: &T,
        plain: impl FnOnce(&T) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        if self.json { say!("{}", serde_json::to_string_pretty(value)?) } else { plain(value) }
    }
}

/// Prints aligned columns under a header.
pub(crate) fn table(
    header: impl IntoIterator<Item: ToString>,
    rows: impl IntoIterator<Item: IntoIterator<Item = String>>,
) -> anyhow::Result<()> {
    let mut table = Table::new();
    let header = header.into_iter().map(|name| name.to_string()).collect::<Vec<_>>();
    let rows = rows.into_iter().map(Vec::from_iter);
    table.load_style(presets::NOTHING).set_header(header).add_rows(rows);
    table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
    say!("{}", table.trim_fmt())
}
