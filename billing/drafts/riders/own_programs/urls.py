from django.urls import path

from billing.drafts.riders.own_programs import views

urlpatterns = [path("own-programs/<int:pk>/test-bill/", views.test_bill, name="test_bill")]
