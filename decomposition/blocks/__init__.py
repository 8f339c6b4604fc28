"""The paper's local methods: PA, JA and CCCP, and the ascent that drives them."""
