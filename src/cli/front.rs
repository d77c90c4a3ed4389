//! Runs the request that a command's arguments make.

use std::path::PathBuf;

use super::options::BenchOptions;
use super::table_options::TableOptions;
use crate::array::Array;
use crate::bench::Bench;
use crate::error::Result;
use crate::formats::plan::Plan;
use crate::formats::run_folder::HeldRun;
use crate::runner::{Finished, Runner};
use crate::tasks::{ArraySource, BenchChoice, Task};
use crate::views::Outcome;

pub type Ran = Result<Box<Finished<dyn Outcome>>>;

/// What a program gives in place of the files that the arguments name.
#[derive(Default)]
pub struct Given {
    pub array: Option<Array>,
    pub plan: Option<Plan>,
    pub runs: Vec<HeldRun>,
}

pub struct Front<'a> {
    pub runner: Runner<'a>,
    pub given: Given,
    /// In place of `--bench`.
    pub bench: Option<&'a mut dyn Bench>,
}

impl<'a> Front<'a> {
    pub fn array(&mut self, path: PathBuf) -> ArraySource {
        self.given.array.take().map_or(path.into(), |array| ArraySource::Given(Box::new(array)))
    }

    pub fn bench(&mut self, options: BenchOptions) -> BenchChoice<'a> {
        self.bench.take().map_or(options.into(), BenchChoice::Given)
    }

    pub fn run(mut self, tables: TableOptions, task: impl Task<Outcome: Outcome>) -> Ran {
        self.runner.table_options = tables.by_file();
        Ok(Box::new(self.runner.run(task)?))
    }
}
