"""Clean one site's readings into days, with a finding for every repair. It does no I/O."""
