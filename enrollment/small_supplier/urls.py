from django.urls import path

from enrollment.small_supplier import views

app_name = "small_supplier"
urlpatterns = [
    path("apply/", views.apply, name="apply"),
    path("suppliers/<int:pk>/", views.supplier, name="supplier"),
    path("suppliers/<int:pk>/meter/", views.upload_meter, name="upload_meter"),
    path("months/", views.months, name="months"),
    path("months/<month:month>/", views.month, name="month"),
    path("months/<month:month>/readings.<slug:extension>", views.template, name="template"),
    path("months/upload/<int:pk>/", views.upload, name="upload"),
    path("true-ups/", views.true_ups, name="true_ups"),
    path("true-ups/<int:pk>/", views.true_up, name="true_up"),
    path("true-ups/<int:pk>/figures/", views.figures, name="figures"),
]
