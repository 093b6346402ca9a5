"""A project with its inputs read and its cases applied, and how a result keeps that."""

from gridcalc.model.model import Model, apply_case, read_case_model, read_model

__all__ = ["Model", "apply_case", "read_case_model", "read_model"]
