"""What a model needs in order to run on a record: no estimator, and no choices."""
