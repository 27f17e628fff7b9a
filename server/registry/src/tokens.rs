//! Changes to an app's tokens, and when each was last used.

use std::collections::BTreeMap;

use blindhash_packet::Name;

use crate::db::{Access, params};
use crate::edit::Edit;
use crate::error::Result;
use crate::rows::Table;
use crate::{AppName, Error, IssuedToken, Registry, Token, TokenDigest, earlier, now_ms, schema};

const MAX_TOKENS: usize = 64;

impl Registry {
    /// Gives an app one more token.
    pub fn create_token(&self, app: &AppName, name: &Name, token: &Token) -> Result<()> {
        self.change(format!("created token {name} of app {app}"), |edit, all| {
            let tokens = &all.app(app)?.tokens;
            if tokens.contains_key(name) {
                return Err(Error::Exists(format!("token {name} of {app}")));
            }
            if tokens.len() >= MAX_TOKENS {
                return Err(Error::Limit(format!("an app has at most {MAX_TOKENS} tokens")));
            }
            let digest = TokenDigest::of(token.expose());
            insert(edit, app, name, &IssuedToken { digest, created_ms: now_ms() })
        })
    }

    /// Takes a token away for good.
    pub fn revoke_token(&self, app: &AppName, name: &Name) -> Result<()> {
        self.change(format!("revoked token {name} of app {app}"), |edit, all| {
            if !all.app(app)?.tokens.contains_key(name) {
                return Err(Error::NoToken(app.clone(), name.clone()));
            }
            edit.rows.remove(Table::Tokens, params![&app.org, &app.app, name]);
            Ok(())
        })
    }

    /// When each of an app's tokens was last used, in ms since 1970, if it has been.
    pub fn token_uses(&self, app: &AppName) -> Result<BTreeMap<Name, u64>> {
        if schema::version(&self.db)? < 2 {
            return Ok(BTreeMap::new());
        }
        let select = "SELECT name, used_ms FROM tokens WHERE org = $1 AND app = $2 AND used_ms > 0";
        let rows = self.db.query(select, params![&app.org, &app.app])?;
        rows.into_iter().map(|mut row| Ok((row.parsed()?, row.number()?))).collect()
    }

    /// Notes when tokens were used. A later time that another server has given stands.
    pub fn note_token_uses(&self, uses: &[(TokenDigest, u64)]) -> Result<()> {
        // Rows are locked in one order by all, so that no two servers wait for each other.
        let uses: BTreeMap<_, _> = uses.iter().map(|(digest, ms)| (&digest.0, *ms)).collect();
        self.db.transaction(Access::Write, |db| {
            let update = "UPDATE tokens SET used_ms = $2 WHERE digest = $1 AND used_ms < $2";
            uses.into_iter().try_for_each(|(digest, ms)| db.run(update, params![digest, ms]))
        })
    }
}

pub(crate) fn insert(
    edit: &mut Edit<'_>,
    app: &AppName,
    name: &Name,
    token: &IssuedToken,
) -> Result<()> {
    earlier::rule_out(edit.db, "a token")?;
    let row = params![&app.org, &app.app, name, &token.digest.0, token.created_ms];
    edit.rows.put(Table::Tokens, row);
    Ok(())
}
