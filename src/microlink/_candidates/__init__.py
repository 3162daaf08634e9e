"""Finding each record's likely partners in about linear time."""
