// Talks to a server: client [HOST:PORT]

#include <iostream>
#include <skerry/client/client.hpp>

int main(int argc, char** argv) {
  try {
    skerry::client::Client client(argc > 1 ? argv[1] : "127.0.0.1:11211");
    client.set("draft", "hello");
    client.move("draft", "live");
    if (const auto item = client.get("live")) std::cout << item->value << '\n';
  } catch (const skerry::client::Error& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
