"""What a meter set sees: after a loss, and from within a window of the grid."""
