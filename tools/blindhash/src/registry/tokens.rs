//! `blindhash app token`.

use anyhow::{Context, ensure};
use blindhash_daemon::time;
use blindhash_packet::Name;
use blindhash_registry::{App, AppName, Registry, Token};
use serde::Serialize;
use serde_json::json;

use crate::output::{Format, say, table};

#[derive(clap::Subcommand)]
pub(crate) enum Tokens {
    /// Make a token, and print it. It cannot be shown again
    Create {
        #[command(flatten)]
        token: Which,
        #[command(flatten)]
        format: Format,
    },
    /// List an app's tokens, and when each was last used
    List {
        /// The organization and the app
        #[arg(value_name = "ORG/APP")]
        app: AppName,
        #[command(flatten)]
        format: Format,
    },
    /// Take a token away. Servers refuse it within 2 s
    Revoke(Which),
}

#[derive(clap::Args)]
pub(crate) struct Which {
    /// The organization and the app
    #[arg(value_name = "ORG/APP")]
    app: AppName,
    /// The token's name, such as that of the host which holds it
    name: String,
}

#[derive(Serialize)]
struct Shown<'a> {
    name: &'a Name,
    created: String,
    last_used: Option<String>,
}

impl Tokens {
    pub(super) fn run(self, registry: &Registry) -> anyhow::Result<()> {
        match self {
            Self::Create { token, format } => {
                let ((app, name), token) = (token.parts()?, Token::random()?);
                registry.create_token(&app, &name, &token)?;
                warn_of_gaps(&app, registry.contents()?.app(&app)?);
                format.print(&json!({ "app": app, "name": name, "token": token.expose() }), |_| {
                    say!(
                        "created token {name} of {app}\n\
                         give it to the application as BLINDHASH_TOKEN: it is not stored\n{}",
                        token.expose()
                    )
                })
            }
            Self::List { app, format } => {
                let (all, uses) = (registry.contents()?, registry.token_uses(&app)?);
                let shown = all.app(&app)?.tokens.iter().map(|(name, token)| Shown {
                    name,
                    created: time(token.created_ms / 1000),
                    last_used: uses.get(name).map(|ms| time(ms / 1000)),
                });
                format.print(&Vec::from_iter(shown), |shown| {
                    let row = |it: &Shown<'_>| {
                        let used = it.last_used.clone().unwrap_or("never".into());
                        [it.name.to_string(), it.created.clone(), used]
                    };
                    table(["TOKEN", "CREATED", "LAST USED"], shown.iter().map(row))
                })
            }
            Self::Revoke(token) => {
                let (app, name) = token.parts()?;
                registry.revoke_token(&app, &name)?;
                let all = registry.contents()?;
                let left = all.app(&app)?;
                warn_of_gaps(&app, left);
                if !left.settings.require_token {
                    eprintln!("warning: {app} does not require a token, so this shuts nobody out");
                }
                eprintln!(
                    "an older backup would bring it back, so run `blindhash registry backup`"
                );
                say!("revoked token {name} of {app}")
            }
        }
    }
}

impl Which {
    /// The name is checked here, because clap prints a value that it refuses.
    fn parts(self) -> anyhow::Result<(AppName, Name)> {
        ensure!(
            !self.name.starts_with("bht_"),
            "give the token's name, and never the token itself\n  \
             `blindhash app token list {}` shows the names",
            self.app
        );
        Ok((self.app, self.name.parse().context("the token's name is not usable")?))
    }
}

/// Says where tokens and settings do less, or more, than an operator may think.
pub(super) fn warn_of_gaps(name: &AppName, app: &App) {
    if app.settings.require_token && app.tokens.is_empty() {
        eprintln!(
            "warning: {name} needs a token and has none, so every request is refused\n  \
             run `blindhash app token create {name} NAME`"
        );
    } else if !app.settings.require_token && !app.tokens.is_empty() {
        eprintln!(
            "the AppID alone opens {name} until `blindhash app set {name} --require-token on`"
        );
    }
}
