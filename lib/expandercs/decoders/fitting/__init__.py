"""What the families share: least squares, the stopping loop and the evidence for an answer."""
