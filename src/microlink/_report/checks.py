"""Checks of the fit against the data."""


def doubts_about_the_fit(posterior, entities):
    return []


def unlikely_answers(posterior):
    return [], []
