"""Other integrators, each used as its own expert would. A module is imported only if its library is installed."""
