//! What all three programs owe to the system around them: outputs, limits and the memory budget.

mod limits;
mod memory;
mod outputs;
mod samples;
