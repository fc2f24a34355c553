"""Alignments as files for CAD and BIM programs: LandXML, DXF and IFC."""
