"""The statement of a problem, and its values on a grid."""
