from django.urls import path

from programs.workflow import views

urlpatterns = [
    path("cases/<case:kind>/<int:pk>/steps/<slug:name>/", views.take_step, name="step"),
    path("cases/<case:kind>/<int:pk>/documents/", views.attach, name="attach"),
    path("cases/<case:kind>/<int:pk>/costs/<slug:name>/", views.pass_through, name="pass_through"),
    path("documents/<int:pk>/", views.document, name="document"),
    path("messages/", views.messages, name="messages"),
    path("mail/<int:pk>/", views.notice, name="notice"),
    path("users/invite/", views.invite, name="invite"),
    path("invitation/<uidb64>/<token>/", views.AcceptInvitation.as_view(), name="accept_invitation"),
]
