"""The check finds a circle however it is written, and nothing else."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path


def status(**modules: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in modules.items():
            Path(folder, f"{name}.rs").write_text(text)
        command = [sys.executable, str(Path(__file__).with_name("circles.py")), f"{folder}/lib.rs"]
        return subprocess.run(command, capture_output=True, check=False).returncode


class Circles(unittest.TestCase):
    def test_only_a_way_back_in_real_code_fails(self) -> None:
        lib, first = "mod a;\nmod b;\npub use a::A;\n", "use crate::b::B;\npub struct A(B);\n"
        for way_back, expected in [
            ("", 0),
            ("// use crate::a::A;\n", 0),
            ("#[cfg(test)]\nmod tests {\n    use crate::a::A;\n}\n", 0),
            ("use crate::a::A;\n", 1),
            ("use crate::{A, b};\n", 1),
            ("fn make(_: super::a::A) {}\n", 1),
        ]:
            with self.subTest(way_back):
                self.assertEqual(status(lib=lib, a=first, b=f"pub struct B;\n{way_back}"), expected)


if __name__ == "__main__":
    unittest.main()
