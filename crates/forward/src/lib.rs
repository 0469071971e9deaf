//! The Slepian forward model of a sensor array, dense and factored.
