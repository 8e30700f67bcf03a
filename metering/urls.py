from django.urls import path

from metering import upload_views, views

urlpatterns = [
    path("data/", views.grid, name="data_grid"),
    path("data/<int:pk>/", views.series, name="series"),
    path("data/<int:pk>/upload/", views.upload_series, name="series_upload"),
    path("data/<int:pk>/<month:month>/", views.month, name="series_month"),
    path("data/versions/<int:pk>/review/<int:first>/<int:count>/", views.review, name="review_readings"),
    path("data/versions/<int:pk>/review/", views.review_month, name="review_month"),
    path("data/versions/<int:pk>.<slug:extension>", views.download, name="download_readings"),
    path("import/<int:pk>/", upload_views.import_accounts, name="import_accounts"),
    path("import/template.<slug:extension>", upload_views.accounts_template, name="accounts_template"),
    path("uploads/", upload_views.stored_uploads, name="stored_uploads"),
    path("uploads/<int:pk>/record/", upload_views.stored_upload, name="stored_upload"),
    path("uploads/<int:pk>/", upload_views.upload, name="upload"),
]
