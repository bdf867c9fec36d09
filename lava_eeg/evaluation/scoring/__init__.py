"""Score the predictions of finished folds. There is a module for each task."""
