//! An algorithm that runs as a program in another language.
