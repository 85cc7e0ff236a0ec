//! The tensor rank of a value or a field.

use crate::basis::AXIS_NAMES;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rank {
    #[default]
    Scalar,
    Vector,
}

impl Rank {
    /// Every rank, from the lowest to the highest.
    pub const ALL: [Self; 2] = [Self::Scalar, Self::Vector];
    pub const HIGHEST: Self = Self::ALL[Self::ALL.len() - 1];

    /// How many indices a component has. Each index runs over the axes.
    const fn indices(self) -> u32 {
        match self {
            Self::Scalar => 0,
            Self::Vector => 1,
        }
    }

    /// How many components a value has on a domain of so many `dimensions`.
    pub const fn components(self, dimensions: usize) -> usize {
        dimensions.pow(self.indices())
    }

    /// The word for the rank in a message.
    pub fn name(self) -> &'static str {
        match self {
            Self::Scalar => "scalar",
            Self::Vector => "vector",
        }
    }

    /// The name of the component at `index` of a value that is called `whole`, such as `ux`.
    pub fn component_name(self, whole: &str, index: usize) -> String {
        match self {
            Self::Scalar => whole.to_owned(),
            Self::Vector => format!("{whole}{}", AXIS_NAMES[index]),
        }
    }
}
