"""The SSVS VAR with an unknown number of breaks, of Jochmann, Koop and Strachan (2008)."""
