//! The six public functions.

mod continuation;
mod eigenmodes;
mod neutral_point;
mod onset;
mod optimal_growth;
mod orbit;
mod shooting;
mod steady;

pub use continuation::continuation;
pub use eigenmodes::eigenmodes;
pub use onset::onset;
pub use optimal_growth::optimal_growth;
pub use orbit::orbit;
pub use steady::steady;
