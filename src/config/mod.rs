//! JSON and formulas to a problem.
