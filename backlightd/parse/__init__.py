"""Parses configuration files and the values in them, in the many forms that people write.

file.py       reads a file and parses its TOML
drop_ins.py   merges the files of FILE.d into it
table.py      reads the keys of one table, and collects the mistakes
values.py     parses numbers, quantities with units, choices and names
addresses.py  parses the names of pins and devices
times.py      parses days and times of day
hints.py      explains common mistakes
"""
