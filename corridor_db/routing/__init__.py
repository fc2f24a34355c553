"""From a problem and a query to priced corridors: routes, alternatives, zones and orders of the modes."""
