//! `nearcirc inspect`.

use crate::arguments::CommonArguments;
use crate::load::SystemFiles;
use crate::shared::say;
use nearcirc::present::json;
use nearcirc::{Complex64, Result};

pub fn run(arguments: &CommonArguments) -> Result<()> {
    let files = SystemFiles::read(&arguments.system)?;
    let settings = arguments.solver.settings();
    let backend = settings.backend()?;
    let inspection = if files.is_complex() {
        settings.builder(&files.into_system::<Complex64>()?, backend).inspect()?
    } else {
        settings.builder(&files.into_system::<f64>()?, backend).inspect()?
    };
    say(if arguments.json {
        json::inspection(&inspection).to_string()
    } else {
        inspection.to_string()
    });
    Ok(())
}
