import os
import time

from flask import Flask, abort
from shop_emitter import emitter

app = Flask(__name__)
app.wsgi_app = emitter.wsgi(app.wsgi_app, ignore=["/pid"])


@app.get("/pid")
def pid():
    return str(os.getpid())


@app.get("/orders/<int:number>")
def order(number):
    if number % 100 == 0:
        raise KeyError("secret")
    if number % 100 == 1:
        abort(500)
    return "order", 503 if number % 100 == 2 else 200


@app.get("/stream/broken")
def broken():
    def chunks():
        yield "first"
        raise LookupError("secret")

    return chunks()


@app.get("/stream/endless")
def endless():
    def chunks():
        while True:
            yield "more"
            time.sleep(0.01)

    return chunks()


@app.get("/hang")
def hang():
    time.sleep(60)
