"""An SSVS VAR whose parameters all change at breaks: Jochmann, Koop and Strachan (2008)."""
