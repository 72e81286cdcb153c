"""The AC network as admittances, and its power flow."""
