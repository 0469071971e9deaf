//! The plans for blocks that are solved in one piece. Each module imports only those before it.

pub(crate) mod stack;

pub(crate) mod scene;

pub(crate) mod block;
