//! Two sets of rows, compared for an operator. No secret is shown.

use serde::Serialize;
use serde_json::Value as Json;

use crate::AppSettings;
use crate::db::Value;
use crate::rows::{Rows, Table};

const SECRET_COLUMNS: [&str; 5] = ["key_check", "org_key", "indexer", "salt2", "digest"];

/// One thing that the tables hold otherwise than the key vouches for. Its text is safe to print.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// The table, the row's key, and perhaps a column or a setting.
    pub place: String,
    /// What the key vouches for, unless the row was added.
    pub vouched: Option<String>,
    /// What the database holds, unless the row was deleted.
    pub found: Option<String>,
}

pub(crate) fn between(vouched: &Rows, found: &Rows) -> Vec<Difference> {
    let mut all = Vec::new();
    for table in Table::ALL {
        let layout = table.layout();
        for (key, vouched, found) in vouched.changes(found, table) {
            let names = layout.columns.iter().zip(key).map(|(column, value)| show(column, value));
            let place = names.fold(String::from(layout.name), |place, name| place + " " + &name);
            let [before, after] = [vouched, found].map(|row| row.map(|row| fields(table, row)));
            let (Some(before), Some(after)) = (&before, &after) else {
                let whole = |fields: Vec<Field>| {
                    let rest = fields.into_iter().skip(key.len());
                    Vec::from_iter(rest.map(|it| format!("{} {}", it.name, it.shown))).join(", ")
                };
                all.push(Difference { place, vouched: before.map(whole), found: after.map(whole) });
                continue;
            };
            let added = after.iter().filter(|it| before.iter().all(|old| old.name != it.name));
            let listed = all.len();
            for Field { name, .. } in before.iter().chain(added) {
                let [old, new] = [before, after].map(|row| row.iter().find(|it| it.name == *name));
                if old.map(|it| &it.value) != new.map(|it| &it.value) {
                    let [vouched, found] =
                        [old, new].map(|it| Some(it.map_or("unset".into(), |it| it.shown.clone())));
                    all.push(Difference { place: format!("{place}: {name}"), vouched, found });
                }
            }
            if all.len() == listed {
                let [vouched, found] =
                    ["", ", spelled otherwise"].map(|it| format!("the same{it}"));
                all.push(Difference { place, vouched: Some(vouched), found: Some(found) });
            }
        }
    }
    all
}

/// A column, or one of an app's settings.
struct Field {
    name: String,
    value: Value,
    shown: String,
}

fn fields(table: Table, row: &[Value]) -> Vec<Field> {
    let columns = table.layout().columns.iter().zip(row).flat_map(|(&name, value)| {
        let whole = Field { name: name.into(), value: value.clone(), shown: show(name, value) };
        (name == "settings").then(|| settings(value)).flatten().unwrap_or(vec![whole])
    });
    columns.collect()
}

fn settings(value: &Value) -> Option<Vec<Field>> {
    let Value::Text(text) = value else { return None };
    let mut settings: AppSettings = serde_json::from_str(text).ok()?;
    let Ok(Json::Object(plain)) = serde_json::to_value(&settings) else { return None };
    settings.notify.iter_mut().for_each(|target| *target = target.masked());
    let masked = serde_json::to_value(&settings).ok()?;
    let field = |(name, value): (String, Json)| {
        let shown = printable(&masked[&name].to_string().replace('"', ""));
        Field { name, value: value.to_string().into(), shown }
    };
    Some(plain.into_iter().map(field).collect())
}

fn show(column: &str, value: &Value) -> String {
    match value {
        _ if SECRET_COLUMNS.contains(&column) => "(secret)".into(),
        // They may hold a webhook's password.
        _ if column == "settings" => "(unreadable)".into(),
        Value::Number(number) => number.to_string(),
        Value::Text(text) => printable(text),
        Value::Bytes(bytes) => base16ct::lower::encode_string(bytes),
    }
}

fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if matches!(c, ' '..='~') { c.into() } else { c.escape_default().to_string() })
        .collect()
}
