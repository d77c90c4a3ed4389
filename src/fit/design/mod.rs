//! Recipes for lists of states. Journals and plans store them, so what a recipe yields must never change.

mod blocks;
mod exact;
mod flips;
mod groups;
mod products;
mod scan;
mod steering;
mod sweeps;

pub use blocks::{Blocks, Codes, Pairing, RandomStates};
pub use flips::{Flips, Signs};
pub use groups::Groups;
pub use products::Products;
pub use scan::{Axis, Position, Scan};
use serde::{Deserialize, Serialize};
pub use steering::Steering;
pub use sweeps::{Sweep, Sweeps};

use crate::array::{ArrayModel, State, Visitor};
use crate::error::{Result, refuse};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Design {
    Listed {
        states: Vec<State>,
    },
    Random(RandomStates),
    Blocks(Blocks),
    Sweeps(Sweeps),
    Scan(Scan),
    Products(Products),
    Groups(Groups),
    Flips(Flips),
    /// The rig's own controller steered to each (u, v), with or without the phases that focus on the probe. Only tables
    /// of readings give this.
    #[serde(skip)]
    Steered {
        directions: Vec<[f64; 2]>,
        focused: bool,
    },
}

impl Design {
    /// Far beyond any bench's patience; it keeps a damaged recipe from exhausting memory.
    pub const MOST_STEPS: usize = 4_000_000;

    pub fn steps(&self) -> usize {
        match self {
            Self::Listed { states } => states.len(),
            Self::Random(random) => random.steps,
            Self::Blocks(blocks) => blocks.steps,
            Self::Sweeps(sweeps) => sweeps.steps(),
            Self::Scan(scan) => scan.steps(),
            Self::Products(products) => products.order,
            Self::Groups(groups) => groups.steps(),
            Self::Flips(flips) => flips.steps,
            Self::Steered { directions, .. } => directions.len(),
        }
    }

    pub fn sweeps(&self) -> Option<&Sweeps> {
        if let Self::Sweeps(sweeps) = self { Some(sweeps) } else { None }
    }

    /// Shows each state in turn, from step `first` on.
    pub fn visit(&self, first: usize, visitor: &mut Visitor) -> Result<()> {
        match self {
            Self::Listed { states } => {
                states.iter().enumerate().skip(first).try_for_each(|(step, state)| visitor(step, state))
            }
            Self::Random(random) => (first..random.steps).try_for_each(|step| visitor(step, &random.state(step))),
            Self::Blocks(blocks) => blocks.visit(first, visitor),
            Self::Sweeps(sweeps) => sweeps.visit(first, visitor),
            Self::Scan(scan) => scan.visit(first, visitor),
            Self::Products(products) => products.visit(first, visitor),
            Self::Groups(groups) => groups.visit(first, visitor),
            Self::Flips(flips) => flips.visit(first, visitor),
            Self::Steered { .. } => refuse!("the codes of a scan that its controller steered are not known"),
        }
    }

    /// Whether a recipe that came from a file is one for this array.
    pub fn suits(&self, array: &ArrayModel) -> bool {
        self.steps() <= Self::MOST_STEPS
            && match self {
                Self::Listed { states } => states.iter().all(|state| array.allows(state)),
                Self::Random(random) => random.codes.suit(array),
                Self::Blocks(blocks) => blocks.suit(array),
                Self::Sweeps(sweeps) => sweeps.suit(array),
                Self::Scan(scan) => scan.suits(array),
                Self::Products(products) => products.suit(array),
                Self::Groups(groups) => groups.suit(array),
                Self::Flips(flips) => flips.suit(array),
                Self::Steered { .. } => true,
            }
    }
}
