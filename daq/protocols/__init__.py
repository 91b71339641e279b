"""Digitizers' protocols, as parsers that take any bytes in any pieces and do no I/O."""
