//! What all three programs owe to the system around them: outputs, limits and the memory budget.

mod guard;
mod limits;
mod memory;
mod mistakes;
mod outputs;
mod samples;
