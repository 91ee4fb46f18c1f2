//! The algorithms and transformations of the paper, one to a file.

mod catalogue;
mod ec_omega;
mod ec_omega_late;
mod ec_rotating;
mod ec_suspects;
mod error;
mod promotions;
mod values;

pub use catalogue::{Entry, by_name, catalogue};
pub use ec_omega::EcOmega;
pub use ec_omega_late::EcOmegaLate;
pub use ec_rotating::EcRotating;
pub use ec_suspects::EcSuspects;
pub use error::AlgorithmError;
pub use values::check_values;
