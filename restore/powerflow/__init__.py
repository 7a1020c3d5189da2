"""The compiled power flow and the pandapower audit."""
