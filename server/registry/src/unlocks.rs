//! Freeing one account from the limit on guesses. Each server counts for itself, so all are told.

use blindhash_packet::Account;

use crate::db::params;
use crate::error::Result;
use crate::rows::Table;
use crate::{AppName, Error, Registry, earlier};

/// For each app. A server that is cut off while more than these are made misses the first.
const KEPT: usize = 256;

impl Registry {
    /// Has every running server forget the guesses that it has counted for this account.
    pub fn unlock(&self, app: &AppName, account: &Account) -> Result<()> {
        self.change(format!("unlocked account {} of app {app}", account.short()), |edit, all| {
            let mut earlier = all.app(app)?.unlocks.clone();
            if all.app(app)?.settings.account_limit.is_none() {
                return Err(Error::NoAccountLimit(app.clone()));
            }
            earlier::rule_out_second(edit.db, "unlocking an account")?;
            earlier.sort_by_key(|&(_, revision)| std::cmp::Reverse(revision));
            for (old, _) in earlier.iter().skip(KEPT - 1) {
                edit.rows.remove(Table::Unlocks, params![&app.org, &app.app, old.0.to_vec()]);
            }
            let row = params![&app.org, &app.app, account.0.to_vec(), edit.rows.head()?.1];
            edit.rows.put(Table::Unlocks, row);
            Ok(())
        })
    }
}
