// A program that reaches Skerry only through a shared library: host HOST:PORT SNAPSHOT_FILE

void use_public_names(const char* server, const char* snapshot_file);

int main(int argc, char** argv) {
  if (argc != 3) return 64;
  use_public_names(argv[1], argv[2]);
}
