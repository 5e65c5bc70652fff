import asyncio
import os
from contextlib import asynccontextmanager

from fastapi import APIRouter, FastAPI, HTTPException, Request, Response, WebSocket
from fastapi.responses import StreamingResponse
from shop_emitter import emitter


@asynccontextmanager
async def lifespan(app):
    yield {"greeting": "hello"}
    emitter.served(5, operation="shutdown")


api, orders, tenants = FastAPI(lifespan=lifespan), APIRouter(), FastAPI()


@api.get("/pid")
async def pid():
    return os.getpid()


@orders.get("/{number}")
def order(number: int):
    if number % 100 == 0:
        raise KeyError("secret")
    if number % 100 == 1:
        raise HTTPException(500)
    return Response("order", 503 if number % 100 == 2 else 200)


@api.get("/stream/broken")
async def broken():
    async def chunks():
        yield "first"
        raise LookupError("secret")

    return StreamingResponse(chunks())


@api.get("/stream/endless")
async def endless():
    async def chunks():
        while True:
            yield "more"
            await asyncio.sleep(0.01)

    return StreamingResponse(chunks())


@api.post("/upload")
async def upload(request: Request):
    return len(await request.body())


@api.websocket("/chat")
async def chat(socket: WebSocket):
    await socket.accept()
    await socket.send_text(socket.state.greeting)
    await socket.close()


@tenants.get("/users/{user}")
async def user(user: str):
    return user


api.include_router(orders, prefix="/orders")
api.mount("/tenants/{tenant}", tenants)
api.mount("/own", tenants)
app = emitter.asgi(api, ignore=["/pid"])
