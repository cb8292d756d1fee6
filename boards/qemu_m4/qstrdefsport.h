// Names that are no C identifiers.
Q(/)
Q(/lib)
