"""The solid SPH solver."""
