"""The methods. Each asks for points and is told their values."""
