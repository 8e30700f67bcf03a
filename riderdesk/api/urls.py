from django.contrib.auth.decorators import login_not_required
from django.urls import path

from riderdesk.api import tokens
from riderdesk.api.v1 import api

version_1 = api.urls
for endpoint in version_1[0]:
    login_not_required(endpoint.callback)  # type: ignore[type-var]

urlpatterns = [
    path("tokens/", tokens.tokens, name="tokens"),
    path("tokens/<int:pk>/revoke/", tokens.revoke_token, name="revoke_token"),
    path("api/v1/", version_1),
]
