//! Results as rows of JSON objects, printed as they are or as a table.

use crate::shared::{aligned, duration};
use serde_json::{Value, json};
use std::fmt;

pub struct Table {
    title: String,
    /// All with the same keys. Those that end in `_seconds` are times.
    pub rows: Vec<Value>,
}

impl Table {
    pub fn new(title: impl Into<String>, rows: Vec<Value>) -> Self {
        Self { title: title.into(), rows }
    }

    pub fn to_json(&self) -> Value {
        json!({ "title": self.title, "rows": self.rows })
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let objects = || self.rows.iter().filter_map(Value::as_object);
        let heading = objects().take(1).map(|row| {
            row.keys().map(|key| key.trim_end_matches("_seconds").replace('_', " ")).collect()
        });
        let cells = objects().map(|row| row.iter().map(|(key, value)| cell(key, value)).collect());
        write!(f, "{}\n{}", self.title, aligned(&heading.chain(cells).collect::<Vec<_>>()))
    }
}

fn cell(key: &str, value: &Value) -> String {
    match (value, value.as_f64().filter(|_| value.is_f64())) {
        (_, Some(seconds)) if key.ends_with("_seconds") => duration(seconds),
        (_, Some(number)) if number.abs() < 0.01 => format!("{number:.1e}"),
        (_, Some(number)) => format!("{number:.2}"),
        (Value::String(text), _) => text.clone(),
        (Value::Null, _) => "-".into(),
        _ => value.to_string(),
    }
}
