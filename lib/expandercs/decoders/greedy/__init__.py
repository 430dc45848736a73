"""IHT, CoSaMP and their forms for approximate projections."""
