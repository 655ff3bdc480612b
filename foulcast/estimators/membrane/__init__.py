"""The parts of `foulcast.estimators.train.TrainEstimator`."""
