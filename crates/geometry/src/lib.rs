//! Sensor arrays, directions, sectors and delay models.
