"""Takes a batch from its ledger through the model to its decisions, with what all batches share."""
