"""Save a live source as a FIF file, by way of a journal that outlives the process."""
