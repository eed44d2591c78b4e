"""Simulators made from models that were written without this package."""
