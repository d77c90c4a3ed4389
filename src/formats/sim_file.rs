//! The simulator's file.

use std::path::Path;

use super::document::Document;
use crate::array::ArrayModel;
use crate::bench::sim::SimConfig;
use crate::error::Result;

pub fn read(path: &Path, array: &ArrayModel) -> Result<SimConfig> {
    let document = Document::read(path)?;
    let config: SimConfig = document.parse()?;
    config.objection(array).map_or(Ok(config), |(key, cause)| Err(document.error(key, cause)))
}
