//! Runs the request that a command's arguments make.

use std::path::PathBuf;

use super::options::BenchOptions;
use super::table_options::TableOptions;
use crate::error::Result;
use crate::runner::{Finished, Runner};
use crate::tasks::{ArraySource, BenchChoice, Task};
use crate::views::Outcome;

pub type Ran = Result<Box<Finished<dyn Outcome>>>;

pub struct Front<'a> {
    pub runner: Runner<'a>,
}

impl<'a> Front<'a> {
    pub fn array(&mut self, path: PathBuf) -> ArraySource {
        path.into()
    }

    pub fn bench(&mut self, options: BenchOptions) -> BenchChoice<'a> {
        options.into()
    }

    pub fn run(mut self, tables: TableOptions, task: impl Task<Outcome: Outcome + 'static>) -> Ran {
        self.runner.table_options = tables.by_file();
        Ok(Box::new(self.runner.run(task)?))
    }
}
