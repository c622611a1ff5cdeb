"""Time scales, frames, forces, the propagator, elements, and how a limit is measured."""
