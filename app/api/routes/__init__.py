"""The HTTP routes, one module for each kind of resource."""

from blade.app.api.routes import archives, batches, campaigns, forecasts, measurements, models

routers = [module.router for module in (campaigns, batches, measurements, models, forecasts, archives)]
