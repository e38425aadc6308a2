"""Read a run's MS1 scans, and sort them into channels.

In: an mzML, mzXML or ANDI-MS file. Out: a stream of `Scan`s, or a `Spool` for each channel.
Read `read` first, which chooses between the formats, and then `channels`.
"""
