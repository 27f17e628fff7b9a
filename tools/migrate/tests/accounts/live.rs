//! A real database of each kind, behind one face.

use std::path::PathBuf;
use std::process::Command;

use blindhash_testkit::{Mariadb, Postgres, Run};

use crate::operator::Operator;

pub(crate) enum Live {
    Postgres(Postgres),
    Mariadb(Mariadb),
    Sqlite(PathBuf),
}

impl Live {
    pub(crate) fn postgres() -> Self {
        Self::Postgres(Postgres::new())
    }

    /// It cuts what is too long, as old installations do.
    pub(crate) fn mariadb() -> Self {
        Self::Mariadb(Mariadb::new(&["--sql-mode=ANSI_QUOTES".into()]))
    }

    pub(crate) fn sqlite(operator: &Operator) -> Self {
        Self::Sqlite(operator.path("app.db"))
    }

    pub(crate) fn url(&self) -> String {
        match self {
            Self::Postgres(server) => server.url(),
            Self::Mariadb(server) => server.url(),
            Self::Sqlite(path) => path.display().to_string(),
        }
    }

    #[track_caller]
    pub(crate) fn sql(&self, sql: &str) -> String {
        let rows = match self {
            Self::Postgres(server) => server.sql(sql),
            Self::Mariadb(server) => server.sql(sql),
            Self::Sqlite(path) => {
                let mut sqlite3 = Command::new("sqlite3");
                sqlite3.args(["-bail", "-cmd", ".timeout 60000"]).arg(path);
                Run::of(sqlite3, sql.as_bytes()).expect(0, "").stdout
            }
        };
        rows.trim_end().into()
    }

    /// Makes `users` afresh, with the ids 1, 2 and so on. The values are in SQL.
    pub(crate) fn fill(&self, kind: &str, values: &[String]) {
        let rows: Vec<_> = values.iter().zip(1..).map(|(it, id)| format!("({id}, {it})")).collect();
        self.sql(&format!(
            "DROP TABLE IF EXISTS users; CREATE TABLE users (id bigint PRIMARY KEY, password {kind});
             INSERT INTO users VALUES {};",
            rows.join(",")
        ));
    }

    pub(crate) fn passwords(&self) -> String {
        self.sql("SELECT password FROM users ORDER BY id")
    }

    pub(crate) fn password(&self, id: usize) -> String {
        self.sql(&format!("SELECT password FROM users WHERE id = {id}"))
    }

    pub(crate) fn blinded_rows(&self) -> usize {
        self.sql("SELECT count(*) FROM users WHERE password LIKE '$bh%'").parse().unwrap()
    }

    /// The command line that works on `users`.
    pub(crate) fn line(&self, action: &str, flags: &str) -> String {
        let url = self.url();
        format!(
            "migrate {action} --database {url} --table users --key id --column password {flags}"
        )
    }

    /// Crashes the server and starts it again. SQLite has none.
    pub(crate) fn restart(&mut self) {
        match self {
            Self::Postgres(server) => {
                server.crash();
                server.start();
            }
            Self::Mariadb(server) => {
                server.crash();
                server.start();
            }
            Self::Sqlite(_) => {}
        }
    }

    /// The type for bytes, a value of it, and the expression for a column's hex.
    pub(crate) fn bytes(&self, hex: &str, column: &str) -> [String; 3] {
        let (kind, value, as_hex) = match self {
            Self::Postgres(_) => {
                ("bytea", format!("'\\x{hex}'"), format!("encode({column}, 'hex')"))
            }
            Self::Mariadb(_) => ("varbinary(600)", format!("X'{hex}'"), format!("hex({column})")),
            Self::Sqlite(_) => ("blob", format!("X'{hex}'"), format!("hex({column})")),
        };
        [kind.into(), value, as_hex]
    }
}
