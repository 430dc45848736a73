"""Tables in, pictures out."""

from pathlib import Path

TEMPLATE = Path(__file__).with_name("report.html")
