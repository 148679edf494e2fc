"""From a fit to poverty dynamics, and the checks that they hold up."""
