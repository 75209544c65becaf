"""The science of BLADE."""
