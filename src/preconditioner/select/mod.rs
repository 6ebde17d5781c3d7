//! What a preconditioner says of itself, what that costs, and which is cheapest.

pub mod built;
pub mod candidate;
pub mod cost;
pub mod kind;
pub mod machine;
pub mod rank;
pub mod work;
