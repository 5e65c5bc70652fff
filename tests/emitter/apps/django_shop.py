import os

from django.conf import settings
from django.core.asgi import get_asgi_application
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.urls import path
from shop_emitter import emitter


def order(request, number):
    if number % 100 == 0:
        raise KeyError("secret")
    return HttpResponse("order", status={1: 500, 2: 503}.get(number % 100, 200))


settings.configure(ROOT_URLCONF=__name__, ALLOWED_HOSTS=["*"])
urlpatterns = [path("pid", lambda request: HttpResponse(os.getpid())), path("orders/<int:number>", order)]
app = emitter.wsgi(get_wsgi_application(), ignore=["/pid"])
asgi_app = emitter.asgi(get_asgi_application(), ignore=["/pid"])
