//! The string of options.

use crate::outcome::{Outcome, bad_input};
use nearcirc::Boundary;
use nearcirc::settings::Settings;

#[derive(Default)]
pub struct Options {
    pub settings: Settings,
    pub is_complex: bool,
    pub modes: Vec<Boundary>,
}

impl Options {
    pub fn parse(text: &str) -> Outcome<Self> {
        let mut this = Self::default();
        for word in text.split_whitespace() {
            match word.split_once('=').unwrap_or((word, "true")) {
                ("complex", value) => {
                    let refusal =
                        |_| bad_input(format!("`complex` is `{value}`; it must be true or false"));
                    this.is_complex = value.parse().map_err(refusal)?;
                }
                ("mode", value) => {
                    this.modes = value.split(',').map(str::parse).collect::<Result<_, _>>()?;
                }
                (name, value) => this.settings.set(name, value)?,
            }
        }
        Ok(this)
    }
}
