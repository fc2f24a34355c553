"""Reading a centre line from the files of CAD programs: LandXML and DXF."""
