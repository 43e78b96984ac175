"""The engine for long records in time: on a grid, the Fourier transform makes the model diagonal."""
