"""The last stage: fixes become NMEA sentences, with heights above sea level."""
