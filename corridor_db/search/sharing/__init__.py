"""The searches of modes that join and leave: costs to every terminal, and keeping clear of other modes."""
